"""The proofs that go with an answer."""
