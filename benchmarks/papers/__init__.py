"""The papers' worked examples, tables and figures."""
