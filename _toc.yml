format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: notebooks/channels
      - file: notebooks/spin_model
      - file: notebooks/heuristic
      - file: notebooks/random_circuits
      - file: notebooks/ising_chain
      - file: notebooks/mps
      - file: notebooks/mpo
  - caption: The verdict
    numbered: 1
    chapters:
      - file: notebooks/ledger
      - file: notebooks/choices
      - file: notebooks/estimate
      - file: notebooks/data
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: notebooks/costs
      - file: notebooks/blocks
      - file: notebooks/open_questions
      - file: notebooks/steady_states
      - file: notebooks/two_dimensions
      - file: notebooks/device
  - caption: The manual
    chapters:
      - file: book/install
      - file: notebooks/own_problem
      - file: book/simulating
      - file: book/lattices
      - file: book/measuring
      - file: notebooks/extending
      - file: book/errors
      - file: book/other_tools
      - file: book/studies
      - file: book/store
      - file: book/clusters
      - file: book/benchmarks
      - file: book/api
      - file: book/releases
      - file: book/references
