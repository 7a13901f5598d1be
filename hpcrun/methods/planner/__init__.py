"""The path of `auto` for one bidder that faces the rest of the market as offers. docs/given-market.md explains it."""
