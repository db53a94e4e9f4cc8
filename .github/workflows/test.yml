name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # `make test` fetches InfluxDB, Mosquitto and Chromium as Debian 12 packages. Ubuntu's Chromium is a snap.
    container:
      image: python:3.11-bookworm
      options: --init  # The tests kill servers, and something must collect the ended processes.
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # A test installs from this checkout, and pip's clone of a shallow one never ends.
          persist-credentials: false
      - name: Let the tests run git on the checkout, which another user owns
        run: chown -R "$(id -u):$(id -g)" .
      - name: Install Java and Maven, for Kafka
        run: |
          apt-get update
          apt-get install --yes --no-install-recommends openjdk-17-jre-headless maven
      # Tests that need the reference files are skipped here: see docs/reference-files.md.
      - run: make test
