"""What Zhao's section 3.2 leaves open, and when bagging is worth it. A module for each question of chapter 14."""
