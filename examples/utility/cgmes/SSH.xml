<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
 xmlns:cim="http://iec.ch/TC57/CIM100#"
 xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#"
 xmlns:eu="http://iec.ch/TC57/CIM100-European#">
<md:FullModel rdf:about="urn:uuid:ssh">
 <md:Model.scenarioTime>2026-01-01T00:00:00Z</md:Model.scenarioTime>
 <md:Model.created>2026-01-01T00:00:00Z</md:Model.created>
 <md:Model.version>1</md:Model.version>
 <md:Model.profile>http://iec.ch/TC57/ns/CIM/SteadyStateHypothesis-EU/3.0</md:Model.profile>
 <md:Model.modelingAuthoritySet>example</md:Model.modelingAuthoritySet>
</md:FullModel>
<cim:Breaker rdf:about="#_NORTH.CB1">
 <cim:Switch.open>false</cim:Switch.open>
</cim:Breaker>
<cim:Breaker rdf:about="#_TOWN.CB1">
 <cim:Switch.open>false</cim:Switch.open>
</cim:Breaker>
<cim:Breaker rdf:about="#_NORTH.CB2">
 <cim:Switch.open>false</cim:Switch.open>
</cim:Breaker>
<cim:Breaker rdf:about="#_TOWN.CB2">
 <cim:Switch.open>false</cim:Switch.open>
</cim:Breaker>
<cim:Breaker rdf:about="#_TOWN.CB3">
 <cim:Switch.open>false</cim:Switch.open>
</cim:Breaker>
<cim:Breaker rdf:about="#_TOWN.CB4">
 <cim:Switch.open>false</cim:Switch.open>
</cim:Breaker>
</rdf:RDF>
