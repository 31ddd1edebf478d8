"""A recording's numbers for other tools: a `table`, and the CCSDS messages `oem`, `aem`, `tdm`."""
