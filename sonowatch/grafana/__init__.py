"""What Grafana needs from the site file."""
