def files_of(product, category):
    """Declare a product's files, and mark its tables and pictures for `snakemake --report`."""
    declared = []
    for path in map(local, (*product.entries(), product.receipt)):
        if path.suffix == ".zarr":
            declared.append(directory(path))
        elif path.suffix in (".csv", ".svg", ".html"):
            declared.append(report(path, category=category))
        else:
            declared.append(path)
    return declared


def inputs_of(product, *earlier):
    """Return the input function of a product that is made from other products."""

    def inputs(wildcards):
        RUN.force_if_stale(product)
        return [local(file) for one in earlier for file in (one.entries()[0], one.receipt)]

    return inputs


def finished_build(study):
    def inputs(wildcards):
        RUN.force_if_stale(study.result)
        return local(RUN.build(study) / "manifest.json")

    return inputs
