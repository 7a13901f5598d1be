"""Result files, cubes, plots, the report and exports."""
