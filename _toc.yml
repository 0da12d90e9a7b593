format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - glob: book/primer/*
      - file: book/scoreboard
  - caption: 1 · Evaporator
    chapters:
      - glob: book/evaporator/*
  - caption: 2 · Stirred tank (CSTR)
    chapters:
      - glob: book/cstr/*
  - caption: 3 · Four tanks
    chapters:
      - glob: book/four-tanks/*
  - caption: 4 · Pilot reactor
    chapters:
      - glob: book/pilot-reactor/*
  - caption: 5 · Gas turbine
    chapters:
      - glob: book/gas-turbine/*
  - caption: 6 · The methods compared
    chapters:
      - glob: book/comparison/*
  - caption: Your own plant and data
    chapters:
      - glob: book/your-own/*
  - caption: Coursework
    chapters:
      - glob: book/coursework/*
  - caption: The audit
    chapters:
      - glob: book/audit/*
  - caption: Reference
    chapters:
      - file: book/reference/notation
      - file: book/reference/command-line
      - file: book/reference/methods
      - file: book/reference/speed
      - file: book/reference/adding-a-chapter
      - file: book/reference/sources
  - caption: The package
    chapters:
      - file: book/reference/api
      - file: book/reference/api/core
      - file: book/reference/api/control
      - file: book/reference/api/identification
      - file: book/reference/api/plants
      - file: book/reference/api/workbench
      - file: book/reference/api/book
