"""The GraphQL calls behind the Dagster UI's buttons."""

import httpx2

from tests.support.chain import wait_for


def graphql(ui, query, **variables):
    answer = httpx2.post(
        f"{ui}/graphql", json={"query": query, "variables": variables}, timeout=120, trust_env=False
    ).json()
    assert "errors" not in answer, answer
    return next(iter(answer["data"].values()))


def partitions_of(ui, asset):
    query = "query ($key: AssetKeyInput!) { assetNodeOrError(assetKey: $key) { ... on AssetNode { partitionKeys } } }"
    return graphql(ui, query, key={"path": [asset]}).get("partitionKeys")


def launch(ui, job, config):
    wait_for(lambda: partitions_of(ui, "crawl") is not None, 180, "for the code location", every=2)
    selector = {
        "repositoryLocationName": "healtharchive",
        "repositoryName": "__repository__",
        "jobName": job,
    }
    query = "mutation ($p: ExecutionParams!) { launchRun(executionParams: $p) { __typename } }"
    assert (
        graphql(ui, query, p={"selector": selector, "runConfigData": config})["__typename"]
        == "LaunchRunSuccess"
    )


def runs(ui):
    return graphql(
        ui,
        "{ runsOrError { ... on Runs { results { runId jobName status startTime endTime tags { key value } } } } }",
    )["results"]
