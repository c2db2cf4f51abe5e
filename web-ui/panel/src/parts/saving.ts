// Text for other programs.

import { attempt, inform } from "./Notice";

export function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain;charset=utf-8" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A page that is served to another computer without TLS has no `navigator.clipboard`. */
function copyBySelection(text: string): void {
  const area = Object.assign(document.createElement("textarea"), {
    value: text,
    className: "unseen",
  });
  document.body.append(area);
  area.select();
  const isCopied = document.execCommand("copy");
  area.remove();
  if (!isCopied) throw new Error("The browser does not allow copying.");
}

export function copy(text: string): void {
  const copied = async () =>
    isSecureContext ? navigator.clipboard.writeText(text) : copyBySelection(text);
  attempt(copied().then(() => inform("Copied.")));
}
