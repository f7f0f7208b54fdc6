"""Scripts that fit the product's constants again. docs/technical/estimators.md lists them."""
