"""Sphinx's settings for the site. Nothing in it is fetched from a network."""

import catalog_env

project = html_title = "catalog-env"
release = catalog_env.__version__
extensions = ["myst_parser", "tools.site.extension"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]  # GitHub typesets the same fences.
myst_heading_anchors = 3
smartquotes = False  # They would turn --flags into dashes.
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 88

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # A browser cannot fetch those from a folder.
html_static_path = ["static"]
html_css_files = ["site.css"]
