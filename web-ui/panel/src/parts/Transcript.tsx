import { useLayoutEffect, useRef, type JSX, type ReactNode } from "react";

/** Received text. It follows the end unless the reader has scrolled back. */
export function Transcript({
  label,
  children,
}: {
  label: string;
  children: ReactNode;
}): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const isFollowing = useRef(true);
  useLayoutEffect(() => {
    if (isFollowing.current) box.current?.scrollTo(0, box.current.scrollHeight);
  });
  return (
    <div
      ref={box}
      className="transcript"
      role="log"
      aria-live="off"
      aria-label={label}
      tabIndex={0}
      onScroll={({ currentTarget: it }) =>
        (isFollowing.current = it.scrollHeight - it.scrollTop - it.clientHeight < 30)
      }
    >
      {children}
    </div>
  );
}
