import { useLayoutEffect, useRef, type JSX } from "react";

/** Received text. It follows the end unless the reader has scrolled back. */
export function Transcript({ text, name }: { text: string; name: string }): JSX.Element {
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
      {text}
    </pre>
  );
}
