"""The plant, the scenario, the closed loop and its measures: what every other part stands on."""
