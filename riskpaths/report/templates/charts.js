// Draws each figure's chosen view in place of its picture. Users' text only ever becomes textContent.
const tooltip = document.getElementById("tooltip");
const redraws = [];
document.documentElement.classList.add("scripted");

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function formatted(value, decimals) {
  if (typeof value !== "number") return value ?? "–";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const options = decimals === null ? { maximumSignificantDigits: 4, useGrouping: "min2" } : digits;
  return value.toLocaleString("en", options).replace("-", "−");
}

function showTooltip(fields, event, datum) {
  tooltip.hidden = !datum;
  if (!datum) return;
  const given = Object.entries(fields).filter(([name]) => (datum[name] ?? "") !== "");
  tooltip.replaceChildren(
    ...given.map(([name, [heading, decimals]]) => {
      const line = element("div", heading && `${heading} `);
      line.append(element("b", formatted(datum[name], decimals)));
      line.dataset.field = name;
      return line;
    }),
  );
  const room = document.documentElement.clientWidth - tooltip.offsetWidth - 4;
  const above = event.clientY - tooltip.offsetHeight - 12;
  tooltip.style.left = `${Math.max(Math.min(event.clientX + 12, room), 0)}px`;
  tooltip.style.top = `${above > 0 ? above : event.clientY + 20}px`;
}

function drawPanels(container, specs) {
  for (const panel of container.children) panel.view?.finalize();
  container.style.minHeight = `${container.offsetHeight}px`; // so that the page does not jump
  container.replaceChildren(...specs.map(() => element("div")));
  const drawings = specs.map((given, index) => {
    const panel = container.children[index];
    if (typeof given === "string") return panel.append(element("p", given, "note"));
    const { title, ...spec } = structuredClone(given);
    const { fields, entry, margin } = spec.usermeta;
    const canvas = element("div");
    panel.append(element("h3", title.text.join(" ")), element("p", title.subtitle.join(" "), "note"), canvas);
    canvas.role = "img";
    canvas.ariaLabel = panel.textContent;
    spec.width = Math.max(panel.clientWidth, 280);
    spec.config.legend.columns = Math.max(Math.floor((spec.width - margin) / entry), 1);
    const options = {
      actions: false,
      defaultStyle: false,
      ast: true, // so that the page can forbid eval
      tooltip: (handler, event, item, value) => showTooltip(fields, event, value && item.datum),
    };
    return vegaEmbed(canvas, spec, options).then(({ view }) => (panel.view = view));
  });
  Promise.all(drawings).then(() => (container.style.minHeight = ""));
}

// The choices are the digits of one index, with the last changing fastest.
const indexOf = (selects) => selects.reduce((sum, one) => sum * one.length + one.selectedIndex, 0);

// Draw when first seen, when a choice changes, and when the width does.
function keepDrawn(root, draw) {
  let width = 0;
  const ifResized = () => {
    const folded = root.closest("details:not([open])");
    if (!folded && root.clientWidth !== width) [width] = [root.clientWidth, draw()];
  };
  root.addEventListener("input", draw);
  redraws.push(ifResized);
  ifResized();
}

for (const figure of document.querySelectorAll("figure")) {
  let views;
  keepDrawn(figure, () => {
    views ??= JSON.parse(figure.querySelector("script").textContent);
    drawPanels(figure.querySelector(".panels"), views[indexOf([...figure.querySelectorAll("select")])]);
  });
}
for (const event of ["resize", "toggle"]) {
  window.addEventListener(event, () => redraws.forEach((redraw) => redraw()), true);
}
window.addEventListener("scroll", () => (tooltip.hidden = true));
