"""Readers of what earlier releases wrote. Nothing outside this package knows those formats.

| Format | Releases | Beside today's |
|---|---|---|
| Record 1 | 18272fb, de8dce3 | No cells, main results, provenance or checksums. The page's foot has the parameters |
| Record 2 | 0a70b9a | No cells. It has its files' checksums, and the folder has no list of its files |
| Sweep 1 | 0a70b9a | `sweep.json` is the only list of its files |
"""
