"""The methods that sample parallel lines, and their parts.

`line_sampling` has ls, als and cls, and `updating` has form_update and sorm_update. The parts are the first direction
(`direction`, `center`), the search of a line (`search`), the order of the lines (`batches`), the `checks` and the
`estimator`.
"""
