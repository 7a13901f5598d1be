# No products but the case's own `markets.fcr`. See docs/reserves.md.
products: {}
gates: {}
