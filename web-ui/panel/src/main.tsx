import "@xyflow/react/dist/style.css";
import "./styles/base.css";
import "./styles/operate.css";
import "./styles/conversation.css";
import "./styles/edit.css";
import "./styles/log.css";
import "./styles/forms.css";

import { createRoot } from "react-dom/client";
import { App } from "./App";
import { ignoreSecondClicks } from "./clicks";
import { connect } from "./live";

// The token is in a cookie by now, and should not stay in the address bar.
history.replaceState(null, "", location.pathname + location.hash);
connect();
ignoreSecondClicks();
const root = document.getElementById("root");
if (root) createRoot(root).render(<App />);
