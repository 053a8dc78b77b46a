"""Small tools that both packages use."""
