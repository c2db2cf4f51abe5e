import { useLayoutEffect, useRef, type JSX } from "react";

interface Props {
  name: string;
  text: string;
  /** What the skimmer heard before. */
  earlier?: string;
}

/** Received text. It follows the end unless the reader has scrolled back. */
export function Transcript({ name, text, earlier }: Props): JSX.Element {
  const box = useRef<HTMLPreElement>(null);
  const isFollowing = useRef(true);
  useLayoutEffect(() => {
    if (isFollowing.current) box.current?.scrollTo(0, box.current.scrollHeight);
  });
  return (
    <pre
      ref={box}
      className="transcript"
      role="log"
      aria-live="off"
      aria-label={`Text of ${name}`}
      tabIndex={0}
      onScroll={({ currentTarget: it }) =>
        (isFollowing.current = it.scrollHeight - it.scrollTop - it.clientHeight < 30)
      }
    >
      {earlier && (
        <span className="earlier" title="Copied by the skimmer before this receiver locked on">
          {earlier}
        </span>
      )}
      {text}
    </pre>
  );
}
