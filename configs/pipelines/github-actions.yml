# A nightly gate for a repository of models. Copy it to .github/workflows/.
# It expects the jobs in jobs/, and interpmor in requirements.txt.
name: Reduce the models
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
jobs:
  reduce:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -r requirements.txt
      - uses: actions/cache/restore@v4
        with:
          path: .interpmor
          key: interpmor-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: interpmor-
      - name: Reduce, and hold the errors against those of the last night that passed
        timeout-minutes: 100
        run: |
          baseline=""
          if [ -d .interpmor/baseline ]; then baseline="--baseline .interpmor/baseline --margin 5%"; fi
          interpmor reduce jobs/*.yaml --jobs 2 --output results --junit results/junit.xml \
            --cache .interpmor/cache --cache-limit 2GB $baseline
          rm -rf .interpmor/baseline
          cp -r results .interpmor/baseline
      - uses: actions/cache/save@v4
        if: always()
        with:
          path: .interpmor
          key: interpmor-${{ github.run_id }}-${{ github.run_attempt }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results
          path: results
