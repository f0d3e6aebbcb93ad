"""Everything that puts an answer into words, tables or SVG."""
