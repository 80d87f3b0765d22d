// Takes a chart out of the page, drawn as it is in the folder of figures.
const PIXELS_PER_UNIT = 2.5;
const COLUMN_WIDTH = 85; // millimetres

async function drawnAlone(spec, take) {
  const still = structuredClone({ ...spec, layer: spec.layer.filter((layer) => layer.name !== "hover") });
  still.title.subtitle = [...still.title.subtitle, ...(spec.usermeta.scenario ?? [])].filter(Boolean);
  const { view } = await vegaEmbed(element("div"), still, EMBEDDING);
  return take(view).finally(() => view.finalize());
}

// As in our other tables, an apostrophe keeps a spreadsheet from running a text as a formula.
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^'*[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[,"\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function table({ data, usermeta }) {
  const columns = usermeta.fields.map(([name]) => data.values[0][name]);
  const rows = columns[0].map((_, row) => columns.map((column) => column[row]));
  return [usermeta.headings, ...rows].map((row) => `${row.map(cell).join(",")}\n`).join("");
}

const svgOf = (spec) => drawnAlone(spec, (view) => view.toSVG());
const FORMATS = {
  svg: async (spec) => new Blob([await svgOf(spec)], { type: "image/svg+xml" }),
  png: async (spec) => {
    const canvas = await drawnAlone(spec, (view) => view.toCanvas(PIXELS_PER_UNIT));
    return new Promise((done) => canvas.toBlob(done));
  },
  csv: async (spec) => new Blob([table(spec)], { type: "text/csv" }),
};

async function download(spec, format) {
  const href = URL.createObjectURL(await FORMATS[format](spec));
  Object.assign(element("a"), { href, download: `${spec.usermeta.name}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A browser makes a PDF by printing. While #printed holds a chart, nothing else is printed.
async function printAlone(spec) {
  const svg = new DOMParser().parseFromString(await svgOf(spec), "image/svg+xml").documentElement;
  const height = Math.ceil((COLUMN_WIDTH * svg.getAttribute("height")) / svg.getAttribute("width"));
  const paper = element("style", `@page { size: ${COLUMN_WIDTH}mm ${height + 1}mm; margin: 0; }`);
  const printed = document.getElementById("printed");
  const { title } = document; // the browser names the file after it
  printed.replaceChildren(paper, svg);
  document.title = spec.usermeta.name;
  const restore = () => {
    printed.replaceChildren();
    document.title = title;
  };
  window.addEventListener("afterprint", restore, { once: true });
  window.print();
}

function downloads(spec, folder) {
  const { name, saved } = spec.usermeta;
  const button = (text, hint, onclick) => Object.assign(element("button", text), { title: hint, onclick });
  const row = element("div", "", "downloads");
  for (const format of Object.keys(FORMATS)) {
    const text = format.toUpperCase();
    row.append(button(text, `Download this chart as ${text}`, () => download(spec, format)));
  }
  const place = element("span", `${saved ? "Also" : "No file"} in ${folder}`);
  if (saved) place.title = `${name}.svg, .png, .pdf and .csv`;
  row.append(button("PDF", "Print this chart alone, and choose “Save as PDF”", () => printAlone(spec)), place);
  return row;
}
