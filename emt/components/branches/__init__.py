"""What lies in series between two buses."""
