"""How people see a run: the report, the dashboard, the live view and the export."""
