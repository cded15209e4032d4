// Shows a long list a page at a time.

import { button, h, icon, region } from "./dom.js";
import { redraw } from "./store.js";

/** `page(list)` gives the part of the list to show, and brings the buttons in `element` up to date. */
export function pager(size) {
  let number = 0;
  const element = h(".actions");

  function turn(to) {
    number = to;
    redraw();
  }

  const show = region(element, ([first, total]) => total > size && [
    h("span.muted", `${first + 1} to ${Math.min(total, first + size)} of ${total}`),
    button(icon("earlier"), () => turn(number - 1), "plain", { "aria-label": "Previous page", disabled: first === 0 }),
    button(icon("later"), () => turn(number + 1), "plain", { "aria-label": "Next page", disabled: first + size >= total }),
  ]);

  function page(list) {
    number = Math.max(0, Math.min(number, Math.ceil(list.length / size) - 1));
    show([number * size, list.length]);
    return list.slice(number * size, (number + 1) * size);
  }

  return { element, page, rewind: () => turn(0) };
}
