// Draws charts, with their tooltips. Users' text only ever becomes textContent.
const tooltip = document.getElementById("tooltip");
// `ast` lets the page forbid eval.
const EMBEDDING = { actions: false, defaultStyle: false, ast: true };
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
  const given = fields.filter(([name]) => (datum[name] ?? "") !== "");
  tooltip.replaceChildren(
    ...given.map(([name, heading, decimals]) => {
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
    canvas.ariaLabel = [...title.text, ...title.subtitle].join(" ");
    panel.append(downloads(given, container.closest("[data-folder]").dataset.folder));
    spec.width = Math.max(panel.clientWidth, 280);
    spec.config.legend.columns = Math.max(Math.floor((spec.width - margin) / entry), 1);
    const show = (event, datum) => showTooltip(fields, event, datum);
    const onPointer = (handler, event, item, value) => show(event, value && item.datum);
    return vegaEmbed(canvas, spec, { ...EMBEDDING, tooltip: onPointer }).then(({ view }) => {
      panel.view = view;
      view.addEventListener("click", (event, item) => show(event, item?.tooltip && item.datum));
    });
  });
  Promise.all(drawings).then(() => (container.style.minHeight = ""));
}

window.addEventListener("scroll", () => (tooltip.hidden = true));
// A finger never leaves a mark, as a pointer does.
window.addEventListener("pointerdown", () => (tooltip.hidden = true));
