import { render } from 'preact';
import { App } from './app.tsx';
import { releaseWhenUnattended } from './live/position.ts';
import { resumeSession } from './live/session.ts';
import '../web/styles/base.css';
import './styles/frame.css';
import './styles/dispatch.css';
import './styles/directory.css';
import './styles/traces.css';
import 'leaflet/dist/leaflet.css';
import './styles/map.css';
import './styles/messages.css';
import './styles/history.css';

releaseWhenUnattended();
resumeSession();
render(<App />, document.body);
