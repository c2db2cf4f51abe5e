import "@xyflow/react/dist/style.css";
import "./styles/base.css";
import "./styles/operate.css";
import "./styles/edit.css";
import "./styles/log.css";

import { createRoot } from "react-dom/client";
import { App } from "./App";
import { connect } from "./live";

// The token is in a cookie by now, and should not stay in the address bar.
history.replaceState(null, "", location.pathname + location.hash);
connect();
const root = document.getElementById("root");
if (root) createRoot(root).render(<App />);
