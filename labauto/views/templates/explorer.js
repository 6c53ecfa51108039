"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("explorer-data").textContent);
  const unpack = (text, Type) => {
    const characters = atob(text);
    const bytes = new Uint8Array(characters.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
    return new Type(bytes.buffer);
  };
  const positions = unpack(data.positions, Float32Array);
  const levels = unpack(data.levels, Int16Array);
  const bounds = unpack(data.bounds, Int8Array);
  const spectra = unpack(data.spectra, Int16Array);
  const COUNTS_PER_DB = 100;
  const [left, right, bottom, top] = data.view;
  const boards = [...byId("boards").children];
  const readouts = document.querySelectorAll("#explorer output");

  function nearest(x, y) {
    const distance = (row) => Math.hypot(positions[2 * row] - x, positions[2 * row + 1] - y);
    let best = 0;
    for (let row = 1; row < positions.length / 2; row++) {
      if (distance(row) < distance(best)) best = row;
    }
    return best;
  }

  function drawSpectrum(row) {
    const trace = byId("trace");
    const { height } = trace.ownerSVGElement.viewBox.baseVal;
    const [low, high] = data.range;
    const steps = data.across.map((x, bin) => {
      const level = Math.max(spectra[row * data.across.length + bin] / COUNTS_PER_DB, low);
      const y = ((height * (high - level)) / (high - low)).toFixed(1);
      return data.foot === null ? `${bin ? "L" : "M"}${x} ${y}` : `M${x} ${data.foot}V${y}`;
    });
    trace.setAttribute("d", steps.join(""));
  }

  function pick(event) {
    const box = event.currentTarget.getBoundingClientRect();
    const { width, height } = event.currentTarget.viewBox.baseVal;
    const row = nearest(
      left + ((right - left) * (event.clientX - box.left)) / box.width,
      top - ((top - bottom) * (event.clientY - box.top)) / box.height,
    );
    const [x, y] = positions.subarray(2 * row, 2 * row + 2);
    const dot = `M${(width * (x - left)) / (right - left)} ${(height * (top - y)) / (top - bottom)}h0`;
    for (const mark of byId("picked").children) mark.setAttribute("d", dot);
    byId("position").textContent = `x = ${x.toFixed(2)} mm, y = ${y.toFixed(2)} mm`;
    readouts.forEach((readout, column) => {
      const at = row * readouts.length + column;
      readout.textContent = data.wordings[bounds[at]] + (levels[at] / COUNTS_PER_DB).toFixed(2);
    });
    if (data.range) drawSpectrum(row);
  }

  for (const board of boards) board.querySelector(".shapes").addEventListener("click", pick);
  byId("frequency")?.addEventListener("change", ({ target }) => {
    boards.forEach((board, index) => (board.hidden = index !== target.selectedIndex));
  });
  byId("opacity")?.addEventListener("input", ({ target }) => {
    byId("boards").style.setProperty("--opacity", target.value / 100);
  });
  byId("boards").classList.add("clickable");
  document.querySelector("#explorer .controls").hidden = false;
})();
