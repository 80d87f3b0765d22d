// Keeps each figure, and the answer above it, in step with the menus.

// The choices are the digits of one index, with the last changing fastest.
const indexOf = (selects) => selects.reduce((sum, one) => sum * one.length + one.selectedIndex, 0);

// Draw when first seen, when a choice changes, and when the width does.
function keepDrawn(root, draw) {
  let drawn;
  const ifChanged = () => {
    const choices = [...root.querySelectorAll("select, input")].map((x) => x.selectedIndex ?? x.value);
    const state = String([root.clientWidth, choices]);
    if (state === drawn || !root.clientWidth || root.closest("details:not([open])")) return;
    drawn = state;
    draw();
  };
  // After Back or a reload, the browser puts the reader's choices back before pageshow.
  for (const event of ["input", "resize", "toggle", "pageshow"]) {
    window.addEventListener(event, ifChanged, event === "toggle");
  }
  ifChanged();
}

const keysOf = (option) => option.dataset.cohorts?.split(" ") ?? [option.text];

// A choice holds for the menus below it in its section too.
function passDown({ target: select }) {
  const menus = [...select.closest("section")?.querySelectorAll("select") ?? []];
  if (!menus.includes(select)) return;
  const chosen = keysOf(select.selectedOptions[0]);
  for (const later of menus.slice(menus.indexOf(select) + 1)) {
    const alike = [...later.options].filter((one) => keysOf(one).some((key) => chosen.includes(key)));
    if (later.name === select.name && alike.length && !alike.some((one) => one.selected)) {
      alike.at(-1).selected = true;
    }
  }
}
document.addEventListener("input", passDown);

function showAnswer(figure) {
  const [usual, ...others] = figure.parentNode.querySelectorAll(":scope > .answer");
  const select = figure.querySelector("select[name=outcome]");
  if (!usual || !select) return;
  const { top } = figure.getBoundingClientRect();
  const shown = others.find((one) => one.dataset.outcome === select.selectedOptions[0].textContent) ?? usual;
  for (const answer of [usual, ...others]) answer.hidden = answer !== shown;
  window.scrollBy(0, figure.getBoundingClientRect().top - top); // the menu stays under the hand
}

for (const figure of document.querySelectorAll("figure")) {
  let views;
  keepDrawn(figure, () => {
    views ??= JSON.parse(figure.querySelector("script").textContent);
    drawPanels(figure.querySelector(".panels"), views[indexOf([...figure.querySelectorAll("select")])]);
    showAnswer(figure);
  });
}
