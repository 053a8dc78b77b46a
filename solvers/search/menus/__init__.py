"""The search on menus: logit play against running means of tables, at falling temperatures."""
