// Fetches this page again and again, and changes only what differs, so that zoom, scroll
// positions, selections and open details stay as the reader left them.
{
  const away = document.getElementById("away");
  const isNotice = (page) => page.getElementById("notice") !== null;
  const isSame = (old, fresh) => old.nodeName === fresh.nodeName && old.id === fresh.id;

  const patch = (old, fresh) => {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (old.hasAttribute("data-kept") && fresh.hasAttribute("data-kept")) return;
    for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
      const value = fresh.getAttribute(name);
      if (name === "open" || value === old.getAttribute(name)) continue;
      if (value === null) old.removeAttribute(name);
      else old.setAttribute(name, value);
    }
    let next = old.firstChild;
    for (const child of [...fresh.childNodes]) {
      const match = child.id ? [...old.children].find((each) => isSame(each, child)) : next;
      if (match && isSame(match, child)) {
        if (match === next) next = next.nextSibling;
        else old.insertBefore(match, next);
        patch(match, child);
      } else {
        old.insertBefore(child, next);
      }
    }
    while (next) {
      const stale = next;
      next = next.nextSibling;
      stale.remove();
    }
  };

  let shown = "";
  // Returns what is wrong, if anything.
  const refresh = async () => {
    let reply, text;
    try {
      reply = await fetch(location.href);
      text = await reply.text();
    } catch {
      return "The dashboard does not answer: start it again on the same port.";
    }
    if (text === shown) return "";
    const page = new DOMParser().parseFromString(text, "text/html");
    if (reply.status >= 500 && !isNotice(document)) {
      return page.getElementById("notice")?.textContent ?? reply.statusText;
    }
    if (isNotice(page) !== isNotice(document)) {
      // A notice has no plotting script.
      location.reload();
      return "";
    }
    shown = text;
    patch(document.querySelector("main"), page.querySelector("main"));
    document.dispatchEvent(new Event("refreshed"));
    return "";
  };

  const poll = async () => {
    const began = performance.now();
    if (!document.hidden) {
      const trouble = await refresh();
      away.textContent = `Not up to date; trying again. ${trouble}`;
      away.hidden = !trouble;
    }
    // A large study is asked for less often.
    setTimeout(poll, away.hidden ? Math.max(2000, 3 * (performance.now() - began)) : 1000);
  };
  setTimeout(poll, 2000);
}
