name: tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash -el {0}
    steps:
      # The released files under tests/ must keep their bytes on Windows.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      # Some tests ask GMT and GDAL about our files. conda-forge has both, for all three systems.
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: gmt
          create-args: gmt python=3.12 pip
          condarc: "channels: [conda-forge]"
      # GMT's PROJ and GDAL data do not match the libraries inside the wheels.
      - run: |
          unset PROJ_DATA PROJ_LIB GDAL_DATA GDAL_DRIVER_PATH
          python -m pip install --prefer-binary ".[test]"
          # The browser and QGIS are tried by .ci/run, on Debian.
          python -m pytest --ignore tests/page --ignore tests/qgis_plugin/test_in_qgis.py

  # The README's own commands, word for word. Tests that need another program are skipped.
  readme:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      CI: "false"
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - if: runner.os != 'Windows'
        run: make demo test qgis
      - if: runner.os == 'Windows'
        shell: pwsh
        run: |
          $PSNativeCommandUseErrorActionPreference = $true
          py -3.13 -m venv .venv
          .venv\Scripts\python -m pip install --prefer-binary -e ".[test]"
          .venv\Scripts\python -m potfield_inv demo --force
          .venv\Scripts\python -m pytest -n auto -m "not slow"
          .venv\Scripts\python qgis_plugin\build.py
