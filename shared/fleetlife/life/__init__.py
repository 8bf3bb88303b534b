"""From damage and usage to the life distribution, the verdict and the margins."""
