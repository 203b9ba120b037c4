"""What stands behind the pages: settings, access, routes and jobs."""
