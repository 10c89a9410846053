# The plugin's tests on other releases of Wireshark. The Makefile includes this.

WIRESHARK_VERSIONS ?= 3.4 4.0 4.4 4.6

.PHONY: test-wireshark
test-wireshark: setup
	@set -e; for version in $(WIRESHARK_VERSIONS); do \
		scripts/fetch-wireshark.sh $$version; \
		echo "== Wireshark $$version"; \
		TCLOOP_WIRESHARK=$$version $(PYTHON) -m pytest -q tests/plugin tests/schema/test_random_schemas.py -m "not window"; \
	done
