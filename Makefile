# Every target first installs QGIS and makes .venv if they are missing (Debian or Ubuntu).

PYTHON := .venv/bin/python
PEERS := .venv-bench/bin/python
ONLY ?= transform1d transform2d block_field interpret interpret_lines basement dock_redraw readers memory scale gridding
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
CHROOT ?= /var/tmp/magwavelet-trixie
LANGUAGE_CODE ?= vi
export QT_QPA_PLATFORM ?= offscreen

.PHONY: help setup peers demo test lint format zip bench accuracy papers reference untranslated test-install test-oldest test-qgis-3.40 clean

help:
	@sed -n 's/^\([a-z0-9.-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{ printf "make %-15s %s\n", $$1, $$2 }'

setup: ## install QGIS and make .venv, where missing
	@sh tools/setup.sh

demo: setup ## interpret a synthetic survey, or your own with GRID=file
	@$(PYTHON) -m magwavelet.magwavelet_plugin.example --grid="$$GRID" --out="$$OUT" \
		--inclination="$$INCLINATION" --declination="$$DECLINATION" \
		--survey-date="$$SURVEY_DATE" --sensor-height="$$SENSOR_HEIGHT"

test: setup ## run the tests; ARGS go to pytest
	LC_ALL=C.UTF-8 LANGUAGE= $(PYTHON) -m pytest $(ARGS)

lint: setup ## ruff, the direction of imports, and mypy
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	.venv/bin/lint-imports --no-cache
	MYPYPATH=.venv/src $(PYTHON) -m mypy -p magwavelet

format: setup ## apply ruff's formatting and fixes
	$(PYTHON) -m ruff format .
	$(PYTHON) -m ruff check --fix .

zip: setup ## build the plugin for "Install from ZIP", in dist/
	@$(PYTHON) tools/build_zip.py dist

peers: setup
	@sh tools/setup_bench.sh

# A script that fails or misses its limit does not stop the others.
bench: peers ## measure speed and memory; ONLY picks scripts, GRID=file adds a real survey
	@status=0; for name in $(ONLY); do \
		python=$(PYTHON); set -- $(ARGS); \
		case $$name in \
			transform1d | block_field | gridding | interpret_lines) python=$(PEERS) ;; \
			basement) python=$(PEERS); set -- "$$@" --speed ;; \
			interpret) set -- "$$@" $${GRID:+"--grid=$$GRID"} $${INCLINATION:+"--inclination=$$INCLINATION"} \
				$${DECLINATION:+"--declination=$$DECLINATION"} $${SENSOR_HEIGHT:+"--sensor-height=$$SENSOR_HEIGHT"} ;; \
		esac; \
		$(ONE_THREAD) $$python -m magwavelet.benchmarks.$$name "$$@" || status=1; \
	done; exit $$status

accuracy: peers ## score synthetic scenes, beside Euler deconvolution; ARGS="--scenes 2" runs fewer
	@$(ONE_THREAD) $(PEERS) -m magwavelet.benchmarks.accuracy $(ARGS)
	@$(ONE_THREAD) $(PEERS) -m magwavelet.benchmarks.swarms $(ARGS)
	@$(ONE_THREAD) $(PEERS) -m magwavelet.benchmarks.basement $(ARGS)

papers: setup ## recompute the papers' synthetic tables and figures, in build/papers
	@$(PYTHON) -m magwavelet.benchmarks.papers build/papers

reference: setup ## write docs/reference.md from the code
	$(PYTHON) tools/reference.py docs/reference.md

untranslated: setup ## list the strings that a translation lacks, as entries for its .po file
	@$(PYTHON) tools/translations.py $(LANGUAGE_CODE)

test-install: setup ## install the core from a wheel and from a git URL, where there is no QGIS
	sh tools/test_install.sh

test-oldest: ## run the core's tests on Python 3.9, numpy 1.20 and scipy 1.5
	sh tools/test_oldest.sh $(ARGS)

test-qgis-3.40: setup ## run the tests on QGIS 3.40 in a Debian 13 chroot (needs root)
	sh tools/test_in_chroot.sh "$(CHROOT)" $(ARGS)

clean: ## remove what the other targets made, but for the venvs and the chroot
	rm -rf build dist *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis
