// The choices are the digits of one index: cohort and outcome pick a group, the factors a row.
for (const explorer of document.querySelectorAll(".explorer")) {
  const { groups, perturbations } = JSON.parse(explorer.querySelector("script").textContent);
  const selects = [...explorer.querySelectorAll("select")];
  const show = () => {
    const index = selects.reduce((sum, select) => sum * select.length + select.selectedIndex, 0);
    const row = index % perturbations.length;
    const group = groups[(index - row) / perturbations.length];
    const texts = {
      value: `${group.values[row]} ${group.units[0]}`,
      baseline: `${group.baseline} ${group.units[0]}`,
      difference: `${group.differences[row]} ${group.units[1]}`,
      perturbation: perturbations[row],
    };
    for (const output of explorer.querySelectorAll("output")) output.value = texts[output.name];
  };
  explorer.addEventListener("change", show);
  window.addEventListener("pageshow", show);
  show();
}
