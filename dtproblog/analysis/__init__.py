"""Why a strategy is best, and how easily it would change."""
