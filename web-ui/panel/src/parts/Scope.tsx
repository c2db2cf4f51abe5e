// Draws the newest items that left an output, in the way that suits their type.

import { useEffect, useRef, useState, type JSX } from "react";
import { call } from "../api";
import type { Probed } from "../types";

const POLL_MS = 250;
const [WIDTH, HEIGHT] = [320, 160];
const INK = "#5fd0c5";

function trace(
  pen: CanvasRenderingContext2D,
  values: number[],
  low: number,
  high: number,
  [left, width] = [0, WIDTH],
): void {
  pen.beginPath();
  values.forEach((value, n) =>
    pen.lineTo(
      left + (n * width) / values.length,
      HEIGHT * (0.95 - (0.9 * (value - low)) / (high - low || 1)),
    ),
  );
  pen.stroke();
}

function tones(pen: CanvasRenderingContext2D, symbols: number[][]): void {
  symbols.forEach((powers, n) => {
    const [peak, across, down] = [
      Math.max(...powers, 6),
      WIDTH / symbols.length,
      HEIGHT / powers.length,
    ];
    powers.forEach((power, tone) => {
      pen.globalAlpha = (power / peak) ** 2;
      pen.fillRect(n * across, HEIGHT - (tone + 1) * down, across, down);
    });
  });
  pen.globalAlpha = 1;
}

function constellation(pen: CanvasRenderingContext2D, points: number[][], middle: number): void {
  const power =
    points.reduce((sum, [re = 0, im = 0]) => sum + re * re + im * im, 0) / points.length;
  const scale = (0.28 * HEIGHT) / Math.sqrt(power || 1);
  for (const [re = 0, im = 0] of points.slice(-400))
    pen.fillRect(middle + re * scale - 1, HEIGHT / 2 - im * scale - 1, 2.5, 2.5);
}

function draw(pen: CanvasRenderingContext2D, probed: Probed, hasSpectrum: boolean): void {
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  pen.fillStyle = pen.strokeStyle = INK;
  const spectrum = hasSpectrum ? probed.spectrum_db : null;
  if (spectrum)
    trace(pen, spectrum, Math.max(...spectrum) - 70, Math.max(...spectrum), [WIDTH / 2, WIDTH / 2]);
  if (probed.item === "tones") tones(pen, probed.values);
  else if (probed.item === "complex") constellation(pen, probed.values, WIDTH / (spectrum ? 4 : 2));
  else {
    const values = (probed.values as number[]).slice(-160);
    const peak = Math.max(...values.map(Math.abs));
    trace(pen, values, probed.item === "bits" ? 0 : -peak, peak, [0, WIDTH / (spectrum ? 2 : 1)]);
  }
}

const KINDS: Record<string, string> = {
  tones: "Tone trace",
  complex: "Constellation",
  real: "Waveform",
  soft: "Soft bits",
  bits: "Bits",
};

interface Props {
  graph: string;
  /** `block.port` */
  output: string;
  hasSpectrum?: boolean;
}

export function Scope({ graph, output, hasSpectrum = false }: Props): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [probed, setProbed] = useState<Probed>();
  useEffect(() => {
    let isWanted = true;
    void (async () => {
      while (isWanted) {
        // An output that has just been edited away shows nothing.
        const answer = await call<Probed>(
          "GET",
          `graphs/${graph}/probe/${encodeURIComponent(output)}`,
        ).catch(() => undefined);
        if (isWanted) setProbed(answer);
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
    })();
    return () => void (isWanted = false);
  }, [graph, output]);
  useEffect(() => {
    const pen = canvas.current?.getContext("2d");
    if (pen && probed) draw(pen, probed, hasSpectrum);
  }, [probed, hasSpectrum]);
  if (probed?.item === "text") {
    const text = new TextDecoder().decode(
      new Uint8Array(probed.values.filter((byte) => byte >= 32)),
    );
    return <pre className="scope">{text.slice(-200) || "Waiting for text"}</pre>;
  }
  const kind = probed?.values.length
    ? `${KINDS[probed.item]}${hasSpectrum && probed.spectrum_db ? " and spectrum" : ""}`
    : "Nothing has come yet";
  return (
    <figure className="scope">
      <canvas ref={canvas} width={WIDTH} height={HEIGHT} role="img" aria-label={kind} />
      <figcaption>{kind}</figcaption>
    </figure>
  );
}
