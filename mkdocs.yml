site_name: auctiongym
site_description: Combinatorial auctions as RL environments, with a verified equilibrium solver
use_directory_urls: false # so that the built pages also open straight from the disk

theme:
  name: material
  font: false # the site loads nothing from the network
  features:
    - content.code.copy
    - navigation.sections

nav:
  - Home: index.md
  - Glossary: glossary.md
  - Tutorials:
      - tutorials/train-a-bidder.md
      - tutorials/solve-an-auction.md
      - tutorials/bid-on-a-clock.md
      - tutorials/price-a-bid-file.md
  - Manual:
      - auctions.md
      - designs.md
      - bid-files.md
      - environments.md
      - policies.md
      - learning.md
      - rl-libraries.md
      - solving.md
      - search.md
      - epsilon.md
      - catalogue.md
      - games.md
      - rounds.md
      - clusters.md
      - faults.md
  - API reference:
      - auctiongym: reference/auctiongym.md
      - auctiongym.games: reference/games.md
      - auctiongym.sb3: reference/sb3.md
      - auctiongym.torchrl: reference/torchrl.md
      - auctiongym.known: reference/known.md
      - solvers: reference/solvers.md
      - solvers.learners: reference/learners.md
  - Background:
      - performance.md
      - paper.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 1
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
