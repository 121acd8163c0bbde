format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - file: book/start
      - file: notebooks/trend_change
  - caption: Testing with one observation
    chapters:
      - file: notebooks/geometry
      - file: notebooks/families
      - file: notebooks/one_observation
  - caption: Testing with many
    chapters:
      - file: notebooks/majority
      - file: notebooks/potentials
      - file: notebooks/near_optimality
      - file: notebooks/minimax
      - file: notebooks/majority_of_means
      - file: notebooks/testing_your_data
  - caption: Detecting changes
    chapters:
      - file: notebooks/calculus
      - file: notebooks/by_hand
      - file: notebooks/scheme2
      - file: notebooks/scheme1
      - file: notebooks/linear_systems
      - file: notebooks/plant
  - caption: The paper's experiments
    chapters:
      - file: notebooks/reproduction
      - file: notebooks/aggregation
  - caption: Beyond the paper
    chapters:
      - file: notebooks/joint
      - file: notebooks/best_possible
      - file: notebooks/long_series
      - file: notebooks/cusum
      - file: notebooks/ranks
      - file: book/choosing
  - caption: Your own data
    chapters:
      - file: notebooks/first_series
      - file: notebooks/your_series
      - file: notebooks/segmentation
      - file: notebooks/real_series
      - file: book/detect
      - file: book/files
      - file: notebooks/experiment
      - file: notebooks/sweep
      - file: book/sweeps
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/map
      - file: book/errata
      - file: book/related
      - file: book/benchmarks
      - file: book/api
      - file: book/developing
      - file: book/citing
      - file: book/references
