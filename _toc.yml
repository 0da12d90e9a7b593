format: jb-book
root: book/intro
parts:
  - caption: 1 · Evaporator
    chapters:
      - glob: book/evaporator/*
