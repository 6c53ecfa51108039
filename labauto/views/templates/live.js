"use strict";
(() => {
  const EVERY_MS = 1000;
  const PATIENCE_MS = 10000;
  const live = document.getElementById("live");
  const lost = document.getElementById("lost");
  let known = [];
  let heard = new Date();

  // Pictures are decoded before they are shown, or each swap would flicker.
  async function swap(id, html) {
    const next = document.createElement("div");
    next.innerHTML = html;
    await Promise.allSettled([...next.querySelectorAll("img, image")].map((it) => it.decode?.()));
    const holder = document.getElementById(id);
    const scrolled = [...holder.querySelectorAll(".scroll")].map((it) => it.scrollLeft);
    holder.replaceChildren(...next.childNodes);
    holder.querySelectorAll(".scroll").forEach((it, at) => (it.scrollLeft = scrolled[at] ?? 0));
  }

  async function poll() {
    try {
      const signal = AbortSignal.timeout(PATIENCE_MS);
      const changes = await (await fetch(`changes?known=${known}`, { signal })).json();
      if (changes.identity !== live.dataset.identity) return location.reload();
      document.title = changes.tab;
      await Promise.all(Object.entries(changes.parts).map(([id, html]) => swap(id, html)));
      [known, heard, lost.hidden] = [changes.versions, new Date(), true];
    } catch {
      lost.querySelector("time").textContent = heard.toLocaleTimeString();
      [lost.hidden, document.title] = [false, "No connection"];
    }
    live.classList.toggle("stale", !lost.hidden);
    setTimeout(poll, EVERY_MS);
  }
  poll();
})();
