"""The methods that sample directions and find where the rays from the origin fail, and their parts.

The methods are `sdis` and `directional`. Both get probabilities from `rays`. The other parts are those of SDIS: its
`first_stage`, the `search` for the roots of its rays, and the active `learning` by which that search finds them all.
"""
