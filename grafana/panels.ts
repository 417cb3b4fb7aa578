import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import * as stat from '@grafana/grafana-foundation-sdk/stat';
import * as timeseries from '@grafana/grafana-foundation-sdk/timeseries';

const datasource = { type: 'prometheus', uid: '${datasource}' };

export interface Query {
  readonly expr: string;
  readonly legend: string;
  readonly exemplars?: boolean;
}

/** A series of the platform that the dashboard shows. Outside Kubernetes there is no namespace, which `All` matches. */
export const series = (name: string, matchers = ''): string =>
  `mcptt_${name}{namespace=~"$namespace"${matchers && `,${matchers}`}}`;

export const rate = (name: string, matchers = ''): string => `rate(${series(name, matchers)}[$__rate_interval])`;

/** One line for each value of the labels, which are separated by commas. */
export const by = (labels: string, expr: string, aggregate = 'sum'): Query => ({
  expr: `${aggregate} by (${labels}) (${expr})`,
  legend: labels.replace(/(\w+),?/g, '{{$1}}'),
});

export const total = (legend: string, expr: string): Query => ({ expr: `sum(${expr})`, legend });

/** For a labelled counter, which has no series until its first event. */
export const totalOrZero = (legend: string, expr: string): Query => ({ expr: `sum(${expr}) or vector(0)`, legend });

/** Grafana takes a histogram's exemplars from its first query only, so the one that has them comes first. */
export const percentiles = (histogram: string, { matchers = '', exemplars = false } = {}): Query[] =>
  [99, 95, 50].map((percentile) => ({
    expr: `histogram_quantile(${percentile / 100}, sum by (le) (${rate(`${histogram}_bucket`, matchers)}))`,
    legend: `p${percentile}`,
    exemplars: exemplars && percentile === 99,
  }));

const target = ({ expr, legend, exemplars = false }: Query, index: number): DataqueryBuilder =>
  new DataqueryBuilder()
    .datasource(datasource)
    .refId(String.fromCharCode(65 + index))
    .expr(expr)
    .legendFormat(legend)
    .exemplar(exemplars);

export function graph(title: string, unit: string, description: string, ...queries: Query[]): timeseries.PanelBuilder {
  const legend = new common.VizLegendOptionsBuilder().displayMode(common.LegendDisplayMode.List);
  return new timeseries.PanelBuilder()
    .title(title)
    .description(description)
    .datasource(datasource)
    .unit(unit)
    .min(0)
    .fillOpacity(10)
    .legend(legend.showLegend(true))
    .targets(queries.map(target))
    .span(8)
    .height(8);
}

type Alarm = { readonly from: number } | { readonly below: number };

/** One present value, red in its `alarm` range. */
export function figure(
  title: string,
  unit: string,
  description: string,
  expr: string,
  alarm?: Alarm,
): stat.PanelBuilder {
  const [low, high] = alarm && 'below' in alarm ? ['red', 'green'] : ['green', 'red'];
  const steps: dashboard.Threshold[] = [{ value: null, color: alarm ? low : 'text' }];
  if (alarm) steps.push({ value: 'below' in alarm ? alarm.below : alarm.from, color: high });
  return new stat.PanelBuilder()
    .title(title)
    .description(description)
    .datasource(datasource)
    .unit(unit)
    .thresholds(new dashboard.ThresholdsConfigBuilder().mode(dashboard.ThresholdsMode.Absolute).steps(steps))
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .withTarget(target({ expr, legend: title }, 0).instant())
    .span(4)
    .height(4);
}

type Rows = Record<string, (timeseries.PanelBuilder | stat.PanelBuilder)[]>;

export function board(uid: string, title: string, rows: Rows): dashboard.Dashboard {
  const namespace = new dashboard.QueryVariableBuilder('namespace')
    .label('Namespace')
    .datasource(datasource)
    .query('label_values(mcptt_process_start_time_seconds, namespace)')
    .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
    .includeAll(true)
    .allValue('.*');
  const builder = new dashboard.DashboardBuilder(`MCPTT: ${title}`)
    .uid(`mcptt-${uid}`)
    .tags(['mcptt'])
    .time({ from: 'now-1h', to: 'now' })
    .refresh('30s')
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .link(
      new dashboard.DashboardLinkBuilder('MCPTT')
        .type(dashboard.DashboardLinkType.Dashboards)
        .tags(['mcptt'])
        .keepTime(true)
        .includeVars(true),
    )
    .withVariable(new dashboard.DatasourceVariableBuilder('datasource').label('Prometheus').type('prometheus'))
    .withVariable(namespace);
  let id = 0;
  for (const [name, panels] of Object.entries(rows)) {
    builder.withRow(new dashboard.RowBuilder(name).id(++id));
    for (const panel of panels) builder.withPanel(panel.id(++id));
  }
  return builder.build();
}
