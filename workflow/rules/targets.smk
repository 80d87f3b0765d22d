# The rules declare only stamps. These aliases let a study's name, or one of its files, be a target.
ALIASES = {str(WORK.parent / "report.html"): WORK / "reported"}
for study in STUDIES:
    files = ("", "cube.zarr", "summary.csv", "sensitivity.csv", "decomposition.csv", "manifest.json")
    for alias in (study, *(str(WORK.parent / study / file) for file in files)):
        ALIASES[alias] = WORK / "studies" / study / "published"

for alias in set(workflow.dag_settings.targets if workflow.dag_settings else ()) & set(ALIASES):
    if not workflow.is_rule(alias):

        rule:
            name:
                alias
            input:
                ALIASES[alias],
