"""What is known about the groups: sizes, activities and participants."""
