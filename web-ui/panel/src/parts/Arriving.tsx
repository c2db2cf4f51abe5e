import { useEffect, useRef, type JSX } from "react";
import type { Painting } from "../channels";

/** A picture, as far as it has come. */
export function Arriving({ painting }: { painting: Painting }): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const { width, height, rows, rgba } = painting;
  useEffect(() => {
    canvas.current?.getContext("2d")?.putImageData(new ImageData(rgba, width, height), 0, 0);
  }, [rgba, width, height, rows]);
  return (
    <canvas
      ref={canvas}
      className="picture"
      width={width}
      height={height}
      role="img"
      aria-label={`Picture arriving: row ${rows} of ${height}`}
    />
  );
}
