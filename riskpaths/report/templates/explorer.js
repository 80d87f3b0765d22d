// A slider for each factor picks a point of the grid. Position 0 of the data has nothing varied.
for (const explorer of document.querySelectorAll(".explorer")) {
  const selects = [...explorer.querySelectorAll("select")];
  const sliders = [...explorer.querySelectorAll("input")];
  let data;
  keepDrawn(explorer, () => {
    data ??= JSON.parse(explorer.querySelector("script").textContent);
    const point = 1 + sliders.reduce((sum, one) => sum * (+one.max + 1) + +one.value, 0);
    sliders.forEach((slider, index) => {
      slider.ariaValueText = data.sliders[index].options[slider.value];
      slider.parentNode.querySelector("b").textContent = slider.ariaValueText;
    });
    const [cohortMenu, outcomeMenu] = ["cohort", "outcome"].map((name) => selects.find((x) => x.name === name));
    const [cohort, outcome] = [cohortMenu?.selectedIndex ?? 0, outcomeMenu.selectedIndex];
    const group = data.groups[indexOf(selects)];
    const [units, changeUnits] = data.units[outcome];
    const withUnits = (text, own) => (text === "–" ? "undefined" : `${text} ${own}`);
    const texts = {
      value: withUnits(group.texts[point], units),
      baseline: withUnits(group.texts[0], units),
      difference: withUnits(group.differences[point], changeUnits),
      perturbation: data.perturbations[point],
    };
    for (const output of explorer.querySelectorAll("output")) output.value = texts[output.name];

    const filled = (template, columns) => {
      const spec = structuredClone(template);
      Object.assign(spec.data.values[0], columns);
      spec.usermeta.name = `${spec.usermeta.name}_perturbation_${texts.perturbation}`;
      spec.usermeta.scenario = [cohortMenu?.value, ...sliders.map((x) => x.parentNode.textContent.trim())];
      return spec;
    };
    const bars = data.charts[group.chart];
    const [, , decimals] = bars.usermeta.fields.find(([name]) => name === "value");
    const value = [0, point].map((i) => group.values[i]);
    const text = value.map((x) => formatted(x, decimals));
    const end = value.map((x) => (data.zero[outcome] ? Math.max(x, 0) : x));
    const specs = [filled(bars, { value, text, end })];
    const { chart, curves } = data.profiles?.[cohort] ?? {};
    if (curves) specs.push(filled(data.charts[chart], { value: [...curves[0], ...curves[point]] }));
    drawPanels(explorer.querySelector(".panels"), specs);
  });
}
