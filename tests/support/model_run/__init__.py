"""A seeded model of UE and test system, written from the specifications. It uses none of the product.

`undisturbed` plays several UEs and the faults of either side on a wire where nothing goes wrong.
`script` plays one UE through the `hindrances`, onto the `air` or the `wire`; `recorder` adds the blind spots.
"""
