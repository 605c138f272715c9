"""What the families share: the search, the root test, linear algebra and the refit job."""
