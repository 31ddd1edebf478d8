"""Reading users' `text`, `tables`, `assignments` and `results`, and writing `outputs` safely."""
