"""Shape files and pulse programs for TopSpin and VnmrJ, and the files of a design's folder."""
