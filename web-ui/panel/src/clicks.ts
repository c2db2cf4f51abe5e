/**
 * Makes a double click one action. Its second click would land on whatever the first has put under
 * the pointer. Buttons that are meant to be pressed again and again have `data-repeats`.
 */
export function ignoreSecondClicks(): void {
  addEventListener(
    "click",
    (event) => {
      const button = event.target instanceof Element && event.target.closest("button");
      if (event.detail < 2 || !button || button.closest("[data-repeats], .react-flow")) return;
      event.preventDefault();
      event.stopPropagation();
    },
    { capture: true },
  );
}
