"""The estimators and checks that several families of methods share."""
