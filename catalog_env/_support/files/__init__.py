"""Reading users' `text`, `assignments` and `results`, and writing `outputs` safely."""
