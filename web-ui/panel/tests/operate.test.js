import assert from "node:assert/strict";
import { test } from "node:test";
import { button, eventually, painted, PHONE, serve } from "./bench.js";

test("a click beside a signal's centre opens a receiver, whose text stays text", async (t) => {
  const bench = await serve(t);
  const message = "<img src=x onerror=alert(1)> <b>de</b> N0CALL";
  bench.run(
    "encode",
    "--mode",
    "thor-16",
    "--freq",
    "1100",
    "--text",
    `CQ CQ ${message}`,
    "-o",
    "cq.wav",
  );
  await bench.play("cq.wav", 5);
  const page = await bench.open();
  await painted(page, 40);
  const waterfall = page.getByRole("slider", { name: "Waterfall" });
  const topHz = Number(await waterfall.getAttribute("aria-valuemax"));
  await waterfall.click({ position: { x: (1280 * 1200) / topHz, y: 150 } });
  const receiver = page.getByRole("region", { name: "Receiver rx1" });
  await receiver.getByRole("log").getByText(message).waitFor();
  assert.equal(await receiver.getByRole("log").locator("*").count(), 0);
  await receiver.getByRole("img", { name: "Tone trace" }).waitFor();
  await receiver.getByText(/SNR [-+]?\d+ dB/).waitFor();
  await page.reload();
  await receiver.getByRole("log").getByText(message).waitFor();
});

test("the keyboard alone zooms, opens a receiver and tunes it", async (t) => {
  const bench = await serve(t);
  bench.run(
    "encode",
    "--mode",
    "thor-16",
    "--freq",
    "900",
    "--text",
    "CQ CQ no mouse",
    "-o",
    "cq.wav",
  );
  await bench.play("cq.wav", 5);
  const page = await bench.open();
  await painted(page, 1);
  const tabTo = async (selector) => {
    for (let presses = 0; (await page.locator(`${selector}:focus`).count()) === 0; presses++) {
      assert.ok(presses < 20, `Tab does not reach ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await tabTo(".surface");
  const scale = await page.locator(".scale").textContent();
  for (const key of ["+", "+", "ArrowRight", "Enter"]) await page.keyboard.press(key);
  await page.getByRole("region", { name: "Receiver rx1" }).waitFor();
  assert.notEqual(await page.locator(".scale").textContent(), scale);
  await tabTo("[aria-label=Frequency]");
  await page.keyboard.type("0.9k\n");
  await page.getByRole("log").getByText("no mouse").waitFor();
});

test("on a phone, a message is sent to a file, and a dropped recording plays", async (t) => {
  const bench = await serve(t);
  const page = await bench.open("send", PHONE);
  await page.getByLabel("Message").fill("CQ CQ from the panel");
  await page.getByRole("button", { name: "Send" }).click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Download message.wav" }).click(),
  ]);
  await download.saveAs(bench.path("sent.wav"));
  assert.match(
    bench.run("decode", "sent.wav", "--mode", "thor-16", "--freq", "1500"),
    /from the panel/,
  );

  const dataTransfer = await page.evaluateHandle(async () => {
    const transfer = new globalThis.DataTransfer();
    transfer.items.add(
      new globalThis.File([await (await fetch("/api/files/message.wav")).blob()], "dropped.wav"),
    );
    return transfer;
  });
  await page.dispatchEvent("main", "drop", { dataTransfer });
  await painted(page, 1);
  assert.equal(
    (await bench.api("GET", "graphs/source")).blocks["file-source"].path,
    "files/dropped.wav",
  );
  await bench.api("POST", "receivers", { mode: "thor-16" });
  for (const view of ["Edit", "Pictures", "Forms", "Log", "Source", "Send", "Operate"]) {
    await page.getByRole("link", { name: view, exact: true }).click();
    await page.locator("nav [aria-current]").getByText(view).waitFor();
    assert.equal(await page.locator("main").evaluate((main) => main.scrollWidth), 390, view);
  }
});

test("the printed token lets the page in, also after it has left the address bar", async (t) => {
  const page = await (await serve(t, "0.0.0.0:0")).open();
  await page.getByText("Nothing to listen to yet").waitFor();
  assert.doesNotMatch(page.url(), /token/);
  await page.reload();
  await page.getByText("Nothing to listen to yet").waitFor();
  await page.context().clearCookies();
  assert.equal((await page.reload()).status(), 401);
});

test("secondary text is shown apart from the message", async (t) => {
  const bench = await serve(t);
  bench.run(
    "encode",
    "--mode",
    "thor-22",
    "--text",
    "CQ CQ k",
    "--secondary",
    "grid AA00",
    "-o",
    "cq.wav",
  );
  await bench.play("cq.wav", 8);
  await bench.api("POST", "receivers", { mode: "thor-22" });
  const page = await bench.open();
  await page.locator(".secondary").getByText("grid AA00").waitFor();
  assert.doesNotMatch(await page.getByRole("log").textContent(), /grid/);
});

/** A reversed station in IQ, with the skimmer on. */
async function reversed(t) {
  const bench = await serve(t);
  const place = ["--center", "14.075M", "--freq", "14.0757M", "--rate", "12k", "--reverse"];
  const text = "CQ CQ on the other sideband, de K1ABC k";
  bench.run("encode", "--mode", "thor-22", ...place, "--text", text, "-o", "clean.sigmf-meta");
  bench.run("simulate", "clean.sigmf-meta", "--snr", "10", "--pad", "3", "-o", "cq.sigmf-meta");
  await bench.play("cq.sigmf-meta", 3);
  await bench.api("PUT", "skimmer", { on: true });
  return bench;
}

const receivers = async (bench) =>
  (await bench.api("GET", "graphs")).filter(({ name }) => name !== "source");

test("a double click on a reversed station opens one receiver, which copies and takes kilohertz", async (t) => {
  const bench = await reversed(t);
  const page = await bench.open();
  await page.locator("button.label").first().dblclick();
  await page.getByRole("log").getByText("on the other sideband").waitFor();
  assert.equal((await receivers(bench)).length, 1);
  for (const [typed, hz] of [
    ["14075.8", 14_075_800],
    ["14075650", 14_075_650],
  ]) {
    await page.getByLabel("Frequency").fill(typed);
    await page.keyboard.press("Enter");
    await eventually(async () => (await receivers(bench))[0].graph.parameters.freq_hz === hz);
  }
  await page
    .getByRole("button", { name: /^Save a clip/ })
    .first()
    .click();
  await page.getByText(/s are saved among the files, as clip_/).waitFor();
  assert.equal((await bench.api("GET", "files")).length, 2);
});

test("on a phone a tapped station's receiver comes into view, and a quiet one can be read", async (t) => {
  const page = await (await reversed(t)).open("", { ...PHONE, height: 560 });
  await page.locator(".station").first().click();
  const card = page.getByRole("region", { name: "Receiver rx1" });
  await eventually(async () => {
    const { y, height } = await card.boundingBox();
    return y >= 0 && y + height <= 561;
  });
  const contrast = await page
    .locator(".station.ended .tail")
    .first()
    .evaluate((tail) => {
      const luminance = (colour) =>
        colour
          .match(/\d+/g)
          .slice(0, 3)
          .map((it) => ((it / 255 + 0.055) / 1.055) ** 2.4)
          .reduce((sum, it, n) => sum + it * [0.2126, 0.7152, 0.0722][n], 0.05);
      const [own, station, page] = [tail, tail.parentElement, document.documentElement].map((it) =>
        globalThis.getComputedStyle(it),
      );
      return (station.opacity * luminance(own.color)) / luminance(page.backgroundColor);
    });
  assert.ok(contrast >= 4.5, contrast);
});

test("a receiver and any spot can be listened to", async (t) => {
  const bench = await reversed(t);
  await bench.api("POST", "receivers", { mode: "thor-22", freq_hz: 14_075_700 });
  const page = await bench.open();
  const pieces = new Map();
  page.on("websocket", (socket) =>
    socket.on("framereceived", ({ payload }) => {
      const { search } = new URL(socket.url());
      pieces.set(search, [...(pieces.get(search) ?? []), payload]);
    }),
  );
  /** The pitch of the last piece, by its zero crossings. */
  const pitchHz = (query) => {
    const piece = pieces.get(query)?.at(-1) ?? new Uint8Array(4);
    const signs = Array.from({ length: piece.length / 2 - 2 }, (_, n) => piece[5 + 2 * n] < 128);
    return signs.filter((it, n) => n > 0 && it !== signs[n - 1]).length / 0.2;
  };
  await button(page, "Listen to rx1").click();
  await eventually(() => Math.abs(pitchHz("?demodulation=usb&freq_hz=14074200") - 1500) < 200);
  for (const demodulation of ["lsb", "am", "fm"]) {
    await page.getByLabel("What a click does").selectOption(demodulation);
    await page.getByRole("slider", { name: "Waterfall" }).press("Enter");
    await eventually(() => [...pieces.keys()].some((it) => it.includes(`=${demodulation}&`)));
  }
  await page.getByRole("button", { name: /^Listening, 14075.* FM/ }).click();
  await page.locator(".marker.listener").waitFor({ state: "detached" });
});
