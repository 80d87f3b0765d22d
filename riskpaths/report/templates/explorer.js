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
    const [cohort, outcome] = selects.map((select) => select.selectedIndex);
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
      return spec;
    };
    const value = [0, point].map((i) => group.values[i]);
    const text = value.map((x) => formatted(x, data.bars[outcome].usermeta.fields.value[1]));
    const end = value.map((x) => (data.zero[outcome] ? Math.max(x, 0) : x));
    const specs = [filled(data.bars[outcome], { value, text, end })];
    const curves = data.curves?.[cohort];
    if (curves) specs.push(filled(data.profile, { value: [...curves[0], ...curves[point]] }));
    drawPanels(explorer.querySelector(".panels"), specs);
  });
}
