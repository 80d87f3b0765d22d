# The rules declare only stamps. So that a study's name, or any of its files, can be a target all
# the same, each one named on the command line becomes a rule that asks for its stamp.
for target in dict.fromkeys(sys.argv[1:]):
    stamp = stamp_for(target, WORKSPACE)
    if stamp and not workflow.is_rule(target):

        rule:
            name:
                target
            input:
                WORK / stamp,
