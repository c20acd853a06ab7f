"""Formats that we know by their first bytes, so that a refusal can name them and the way out."""

import re

_TABLE = "save the table as CSV"
_BINARY = {
    b"PK\x03\x04": f"a zip archive or a spreadsheet: unpack it, or {_TABLE}",
    b"\xd0\xcf\x11\xe0": f"an Excel workbook: {_TABLE}",
    b"PAR1": f"a Parquet file: {_TABLE}",
    b"ARROW1": f"an Arrow or Feather file: {_TABLE}",
    b"SQLite format": f"an SQLite database: {_TABLE}",
    b"\x89HDF": f"an HDF5 file: {_TABLE}",
    b"\x93NUMPY": "a NumPy array: write it with numpy.savetxt",
    b"MATLAB ": "a MATLAB file: write it as text",
    b"%PDF": "a PDF document",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive: unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    b"Rar!": "a RAR archive: unpack it first",
    **{bytes([0x80, protocol]): "a Python pickle: write it as text" for protocol in range(2, 6)},
}
_TEXT = {
    "a GEXF graph": r"<gexf\b",
    "a Graphviz DOT graph": r"\A\s*(//.*\s*)*(strict\s+)?(di)?graph\s*(\"[^\"]*\"|\w*)\s*\{",
    "a LEDA graph": r"^LEDA\.GRAPH",
    "a UCINET DL graph": r"\A\s*dl[\s,]+n\s*=",
    "a digraph6 graph": r"\A(>>digraph6<<|&[?-~]+\s*\Z)",
    "a multiline adjacency list of NetworkX": r"^# GMT .*\n#.*\n\S+ \d+\n\S+ \{",
    "a TSPLIB instance": r"^(NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION|^EDGE_WEIGHT_TYPE\s*:",
    "a DIMACS CNF formula": r"^p\s+w?cnf\s",
    "a PACE hypergraph": r"^p\s+(hs|htd)\s+\d",
    "an MPS model": r"^ROWS\s*\n\s+[NELG]\s",
    "an LP model": r"\A(\s*\\.*\n)*\s*(minimi[sz]e|maximi[sz]e)\s*\n",
    "a model in the LP format of lp_solve": r"\A(\s*(/\*[^*]*\*/|//.*))*\s*(min|max)[a-z]*\s*:",
    "an AMPL .nl model": r"\A[gb]\d \d \d \d",
    "an AMPL or MathProg model": r"^(var|param)\s+\w+[^\n]*;\s*$",
    "a model in SCIP's CIP format": r"\ASTATISTICS\s*\n\s+Problem name",
    "an OPB model": r"\A\* #variable=",
    "a part of an SMPS model": r"^(TIME|STOCH)\b.*\n(PERIODS|SCENARIOS|INDEP|BLOCKS)",
    "an OSiL model": r"<osil\b",
    "JSON": r"\A\s*(\{\s*\"|\[\s*[\[{])",
    "XML or HTML": r"\A\s*<(\?xml|!doctype|html)",
}


def binary_format(data: bytes) -> str | None:
    return next((name for magic, name in _BINARY.items() if data.startswith(magic)), None)


def text_format(content: str) -> str | None:
    head, flags = content[:8192], re.IGNORECASE | re.MULTILINE
    return next((name for name, sign in _TEXT.items() if re.search(sign, head, flags)), None)
