"""The docs' site. `make docs` builds it with Sphinx, from docs/ and from the docstrings."""
