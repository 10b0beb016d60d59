"""What every stage shares: events, the Frame, errors, PHY facts, times and users' tables."""
