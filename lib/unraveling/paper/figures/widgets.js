const [WIDTH, HEIGHT, LEFT, BOTTOM, TOP] = [360, 250, 48, 40, 20];
const minus = (text) => String(text).replace("-", "−");

function ticks([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((k) => (high - low) / (k * power) <= 6);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, k) => +((first + k) * step).toPrecision(6));
}

// `marks` receives the two functions from values to pixels, and returns SVG.
function plot(xs, ys, xlabel, ylabel, marks) {
  const floor = HEIGHT - BOTTOM;
  const x = (v) => LEFT + ((v - xs[0]) / (xs[1] - xs[0])) * (WIDTH - LEFT - 12);
  const y = (v) => floor - ((v - ys[0]) / (ys[1] - ys[0])) * (floor - TOP);
  return `<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${ylabel} against ${xlabel}"
    font-size="11" fill="currentColor" text-anchor="middle" style="width: 100%">
    <path d="M${LEFT} ${TOP}V${floor}H${WIDTH - 12}${ticks(xs).map((v) => `M${x(v)} ${floor}v4`).join("")}
      ${ticks(ys).map((v) => `M${LEFT} ${y(v)}h-4`).join("")}" fill="none" stroke="currentColor"/>
    ${ticks(xs).map((v) => `<text x="${x(v)}" y="${floor + 16}">${minus(v)}</text>`).join("")}
    ${ticks(ys).map((v) => `<text x="${LEFT - 7}" y="${y(v) + 4}" text-anchor="end">${minus(v)}</text>`).join("")}
    <text x="${(LEFT + WIDTH) / 2}" y="${HEIGHT - 6}">${xlabel}</text>
    <text transform="translate(11 ${floor / 2}) rotate(-90)">${ylabel}</text>${marks(x, y)}</svg>`;
}

const slider = (label, attributes) => `<label style="display: flex; gap: 0.6em; align-items: center; margin: 0.5em 0">
  <span style="width: 1.5em">${label}</span><input type="range" style="flex: 1; min-width: 0" ${attributes}>
  <output style="width: 4em"></output></label>`;

function layout(root, controls) {
  root.innerHTML = `<div style="flex: 1 1 300px; max-width: 420px"></div>
    <div style="flex: 1 1 220px; max-width: 340px; align-self: center; padding: 0 0.8em; text-align: left">
    ${controls}</div>`;
  return [root.firstChild, [...root.querySelectorAll("input")], [...root.querySelectorAll("output")]];
}

// After Back, a browser puts the controls as they were, and tells no one.
function follow(root, draw) {
  root.addEventListener("input", draw);
  addEventListener("pageshow", () => setTimeout(draw));
  draw();
}

function angles(root, { values, conventional, colors }) {
  const steps = values.length - 1, range = `max="${steps}" value="${steps / 4}"`;
  const [canvas, inputs, outputs] = layout(root, slider("θ", range) + slider("φ", range) + "<output></output>");
  const draw = () => {
    const [theta, phi] = inputs.map((input) => +input.value), row = values[phi], now = row[theta];
    [theta, phi].forEach((k, i) => (outputs[i].textContent = `${(k / steps / 2).toFixed(3)} π`));
    outputs[2].innerHTML = now === null ? "no transition" : `<i>p</i><sub>c</sub><sup>(2)</sup> = ${now.toFixed(4)}`;
    canvas.innerHTML = plot([0, 0.5], [0, 1], "θ/π", "threshold of the spin model", (x, y) => {
      const at = (k) => x(k / steps / 2);
      const path = row.map((v, k) => (v === null ? "" : `${k && row[k - 1] !== null ? "L" : "M"}${at(k)} ${y(v)}`));
      return `<path d="M${x(0)} ${y(conventional)}H${x(0.5)}" stroke="${colors[1]}" stroke-dasharray="4"/>
        <text x="${x(0.25)}" y="${y(conventional) - 5}" fill="${colors[1]}">conventional</text>
        <path d="${path.join("")}" fill="none" stroke="${colors[0]}" stroke-width="2"/>
        <path d="M${at(theta)} ${y(0)}V${y(1)}" stroke="currentColor" opacity="0.3"/>
        ${now === null ? "" : `<circle cx="${at(theta)}" cy="${y(now)}" r="5" fill="${colors[0]}"/>`}`;
    });
  };
  follow(root, draw);
}

function collapse(root, { schemes, symbol }) {
  // One range serves all schemes, so that a slider's value means the same whichever is chosen.
  const rates = schemes.flatMap((scheme) => scheme.rates);
  const range = `min="${Math.min(...rates)}" max="${Math.max(...rates)}" step="any"`;
  const fitted = schemes.flatMap(({ best }) => (best ? [best.nu] : []));
  const nus = `min="${Math.min(0.5, ...fitted)}" max="${Math.max(3, ...fitted)}" step="any"`;
  const [canvas, [rate, nu], outputs] = layout(root, `<select aria-label="scheme">
    ${schemes.map(({ label }) => `<option>${label}</option>`).join("")}</select>
    ${slider(`<i>${symbol}</i><sub>c</sub>`, range)}${slider("ν", nus)}
    <label><input type="checkbox"> only the fitted sizes</label> <button type="button">Go to the fit</button>`);
  const [select, only, button] = ["select", "[type=checkbox]", "button"].map((s) => root.querySelector(s));
  const draw = () => {
    const { sizes, best } = schemes[select.selectedIndex];
    button.disabled = only.disabled = !best;
    const shown = sizes.filter(({ size }) => !(only.checked && best) || size >= best.least);
    const scaled = shown.map(({ size, points }) =>
      points.map(([p, mean, error]) => [(p - rate.value) * size ** (1 / nu.value), mean, error]));
    const span = (k, margin) => {
      const all = scaled.flat().map((point) => point[k]), low = Math.min(...all), high = Math.max(...all);
      return [low - margin * (high - low), high + margin * (high - low) + 1e-9];
    };
    outputs[0].textContent = (+rate.value).toFixed(3);
    outputs[1].textContent = (+nu.value).toFixed(2);
    const xlabel = `(${symbol} − ${symbol}<tspan dy="3" font-size="8">c</tspan><tspan dy="-3">) L</tspan>` +
      '<tspan dy="-4" font-size="8">1/ν</tspan>';
    canvas.innerHTML = plot(span(0, 0.03), span(1, 0.06), xlabel.replaceAll('"', "'"), "I₃ (nats)", (x, y) =>
      shown.map(({ size, color }, k) => `<text x="${LEFT + 36 + 58 * k}" y="12">L = ${size}</text>
        <g fill="${color}" stroke="${color}"><rect x="${LEFT + 8 + 58 * k}" y="4" width="8" height="8"/>
        <path d="M${scaled[k].map(([a, b]) => `${x(a)} ${y(b)}`).join("L")}" fill="none" opacity="0.5"/>
        ${scaled[k].map(([a, b, e]) => `<circle cx="${x(a)}" cy="${y(b)}" r="2"/>
          <path d="M${x(a)} ${y(b - e)}V${y(b + e)}"/>`).join("")}</g>`).join(""));
  };
  const fit = () => {
    const { best } = schemes[select.selectedIndex];
    if (best) [rate.value, nu.value, only.checked] = [best.rate, best.nu, true];
    draw();
  };
  button.addEventListener("click", fit);
  select.addEventListener("change", fit);
  fit();
  follow(root, draw);
}
