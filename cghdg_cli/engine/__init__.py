"""The Operator: a Problem that is assembled and factored once, and solved for any loads."""
