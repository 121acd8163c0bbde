format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - file: book/start
      - file: book/notation
  - caption: The paper's experiment
    chapters:
      - file: notebooks/trend_change
      - file: notebooks/reproduction
      - file: notebooks/first_series
  - caption: Testing two hypotheses
    chapters:
      - file: notebooks/geometry
      - file: notebooks/families
      - file: notebooks/calculus
      - file: notebooks/one_observation
      - file: notebooks/majority
      - file: notebooks/near_optimality
      - file: notebooks/potentials
      - file: notebooks/majority_of_means
  - caption: Detecting changes
    chapters:
      - file: notebooks/scheme1
      - file: notebooks/scheme2
      - file: notebooks/linear_systems
      - file: notebooks/aggregation
  - caption: Beyond the paper
    chapters:
      - file: notebooks/joint
      - file: notebooks/long_series
  - caption: Your own data and runs
    chapters:
      - file: notebooks/your_series
      - file: notebooks/real_series
      - file: book/files
      - file: notebooks/sweep
      - file: book/sweeps
  - caption: Reference
    chapters:
      - file: book/map
      - file: book/errata
      - file: book/api
      - file: book/benchmarks
      - file: book/references
